package service;

import jakarta.enterprise.context.Dependent;
import jakarta.enterprise.inject.Produces;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.eclipse.microprofile.health.HealthCheck;
import org.eclipse.microprofile.health.HealthCheckResponse;
import org.eclipse.microprofile.health.HealthCheckResponseBuilder;
import org.eclipse.microprofile.health.Liveness;
import org.eclipse.microprofile.health.Readiness;

/** A liveness check, two readiness checks, and none for startup. */
@Dependent
class Checks {
  /** By the check's name: UP, DOWN, or THROW. */
  static final Map<String, String> STATUSES = new ConcurrentHashMap<>();

  @Produces
  @Liveness
  HealthCheck deadlock() {
    return () -> response("deadlock").build();
  }

  @Produces
  @Readiness
  HealthCheck broker() {
    return () ->
        response("broker")
            .withData("queue", "orders \"ü\"")
            .withData("depth", 3)
            .withData("durable", true)
            .build();
  }

  @Produces
  @Readiness
  HealthCheck cache() {
    return () -> response("cache").build();
  }

  private static HealthCheckResponseBuilder response(String name) {
    String status = STATUSES.getOrDefault(name, "UP");
    if (status.equals("THROW")) {
      throw new IllegalStateException("requested by the test");
    }
    return HealthCheckResponse.named(name).status(status.equals("UP"));
  }
}
