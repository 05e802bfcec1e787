//! A real Spring Boot application and real SmallRye Health, from tests/services/java.

mod actuator;
mod criteria;
mod init;
mod pack;
mod smallrye;
mod spring;
