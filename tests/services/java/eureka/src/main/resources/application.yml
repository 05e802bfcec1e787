server.address: 127.0.0.1
spring:
  main.banner-mode: "off"
  cloud.inetutils.ignored-interfaces: [".*"]
logging.level.root: warn

eureka:
  instance: {hostname: 127.0.0.1, ip-address: 127.0.0.1}
  client:
    register-with-eureka: false
    fetch-registry: false
    # A server that is its own only peer replicates to nobody. The default is localhost:8761.
    service-url.defaultZone: http://127.0.0.1:${server.port}/eureka/
  # The defaults delay reads by 30 s and evictions by a minute or more.
  server:
    use-read-only-response-cache: false
    enable-self-preservation: false
    eviction-interval-timer-in-ms: 500
    # The defaults of 200 ms are too short for a busy machine.
    peer-node-connect-timeout-ms: 60000
    peer-node-read-timeout-ms: 60000

---
spring:
  config.activate.on-profile: client
  cloud.loadbalancer.cache.ttl: 100ms
eureka.client:
  # Only the server brings Jersey along. An ordinary client has Spring's own HTTP client.
  jersey.enabled: false
  fetch-registry: true
  registry-fetch-interval-seconds: 1
  service-url.defaultZone: ${registry}
