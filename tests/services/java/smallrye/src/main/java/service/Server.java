package service;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.smallrye.health.AsyncHealthCheckFactory;
import io.smallrye.health.SmallRyeHealth;
import io.smallrye.health.SmallRyeHealthReporter;
import jakarta.enterprise.inject.se.SeContainerInitializer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.Map;
import java.util.function.Supplier;

/**
 * Serves SmallRye Health's bodies on the port in the first argument. SmallRye has no HTTP layer,
 * so the routes and status codes are written here.
 */
public final class Server {
  private Server() {}

  public static void main(String[] arguments) throws IOException {
    SmallRyeHealthReporter reporter =
        SeContainerInitializer.newInstance()
            .disableDiscovery()
            .addBeanClasses(
                SmallRyeHealthReporter.class, AsyncHealthCheckFactory.class, Checks.class)
            .initialize()
            .select(SmallRyeHealthReporter.class)
            .get();
    Map<String, Supplier<SmallRyeHealth>> probes =
        Map.of(
            "/health", reporter::getHealth,
            "/health/live", reporter::getLiveness,
            "/health/ready", reporter::getReadiness,
            "/health/started", reporter::getStartup);

    var address = new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0]));
    HttpServer server = HttpServer.create(address, 0);
    probes.forEach(
        (path, probe) -> server.createContext(path, it -> report(it, reporter, probe.get())));
    server.createContext("/set", Server::set);
    server.start();
  }

  private static void report(
      HttpExchange exchange, SmallRyeHealthReporter reporter, SmallRyeHealth health)
      throws IOException {
    try (exchange) {
      exchange.sendResponseHeaders(health.isDown() ? 503 : 200, 0);
      reporter.reportHealth(exchange.getResponseBody(), health);
    }
  }

  /** Answers {@code /set/NAME/STATUS}. */
  private static void set(HttpExchange exchange) throws IOException {
    try (exchange) {
      String[] segments = exchange.getRequestURI().getPath().split("/");
      Checks.STATUSES.put(segments[2], segments[3]);
      exchange.sendResponseHeaders(200, -1);
    }
  }
}
