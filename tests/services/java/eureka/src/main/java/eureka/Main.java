package eureka;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;

/** A Eureka server, or with the profile {@code client} a service that looks others up in one. */
@SpringBootApplication(proxyBeanMethods = false)
public class Main {
  public static void main(String[] arguments) {
    // Spring Cloud looks up the machine's name as it starts. An empty hosts file replaces DNS.
    System.setProperty("jdk.net.hosts.file", "/dev/null");
    // A failing test shows standard error.
    System.setOut(System.err);
    SpringApplication.run(Main.class, arguments);
  }
}
