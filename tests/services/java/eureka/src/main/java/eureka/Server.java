package eureka;

import com.netflix.eureka.GzipEncodingEnforcingFilter;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBooleanProperty;
import org.springframework.boot.web.servlet.FilterRegistrationBean;
import org.springframework.cloud.netflix.eureka.server.EnableEurekaServer;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Profile;
import org.springframework.core.Ordered;

@Configuration(proxyBeanMethods = false)
@EnableEurekaServer
@Profile("!client")
class Server {
  /** Netflix's own web application has this filter, and Spring Cloud leaves it out. */
  @Bean
  @ConditionalOnBooleanProperty("enforce-gzip")
  FilterRegistrationBean<GzipEncodingEnforcingFilter> gzipFilter() {
    var registration = new FilterRegistrationBean<>(new GzipEncodingEnforcingFilter());
    registration.setOrder(Ordered.HIGHEST_PRECEDENCE);
    return registration;
  }
}
