# What `make image` builds, for those who have an engine. From the top of the checkout:
#   docker build --file manifests/Dockerfile --tag neo4j-user:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN mkdir -p /image/usr/local/bin /image/etc/ssl/certs \
 && mkdir -m 1777 /image/tmp \
 && cp /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ \
 && echo 'hosts: files dns' > /image/etc/nsswitch.conf \
 && target="$(rustc --print host-tuple)" \
 && RUSTFLAGS='-Ctarget-feature=+crt-static --cfg getrandom_backend="linux_getrandom"' \
    cargo build --locked --release --target "$target" --package neo4j-user-webhook --package neo4j-user-controller \
 && cp "target/$target/release/neo4j-user-webhook" "target/$target/release/neo4j-user-controller" /image/usr/local/bin/

FROM scratch
COPY --from=build /image /
ENV PATH=/usr/local/bin
USER 65532:65532
CMD ["neo4j-user-webhook", "--help"]
