package service;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.springframework.boot.health.contributor.Health;
import org.springframework.boot.health.contributor.HealthIndicator;
import org.springframework.context.annotation.Bean;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.RestController;

/** One health indicator for the readiness group, and one for liveness. */
@RestController
class Indicators {
  private final Map<String, String> statuses = new ConcurrentHashMap<>();

  @GetMapping("/set/{name}/{status}")
  void set(@PathVariable String name, @PathVariable String status) {
    statuses.put(name, status);
  }

  @Bean
  HealthIndicator broker() {
    return () -> health("broker").withDetail("queue", "orders").withDetail("depth", 3).build();
  }

  @Bean
  HealthIndicator deadlock() {
    return () -> health("deadlock").build();
  }

  private Health.Builder health(String name) {
    return Health.status(statuses.getOrDefault(name, "UP"));
  }
}
