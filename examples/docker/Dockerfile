# From the project's root: docker build -f examples/docker/Dockerfile -t healthgate .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates tini \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /src/target/release/healthgate /usr/local/bin/healthgate
USER 65534:65534
EXPOSE 8877
# tini reaps what a killed command check leaves behind, which PID 1 has to do.
ENTRYPOINT ["tini", "--", "healthgate"]
CMD ["run", "--listen", "0.0.0.0:8877"]
