package eureka;

import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.LoadBalancerClient;
import org.springframework.context.annotation.Profile;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RestController;

@RestController
@Profile("client")
class Client {
  private final LoadBalancerClient balancer;

  Client(LoadBalancerClient balancer) {
    this.balancer = balancer;
  }

  /** Where Spring Cloud LoadBalancer would send the next request for {@code service}. */
  @GetMapping("/choose/{service}")
  String choose(@PathVariable String service) {
    ServiceInstance instance = balancer.choose(service);
    return instance == null ? "none" : instance.getUri().toString();
  }
}
