# An image of the daemon. BASE names another Debian image to start from.
#
#     docker build -f deploy/Dockerfile -t emid .
#     docker run --rm -v emid:/var/lib/emid emid user add NAME --admin
#     docker run -d -v emid:/var/lib/emid -p 127.0.0.1:8080:8080 emid --bind 0.0.0.0

ARG BASE=debian:12-slim

FROM $BASE AS build
RUN apt-get update && apt-get install -y --no-install-recommends make ca-certificates
WORKDIR /source
COPY . .
RUN make deb DEB_FOLDER=/packages

FROM $BASE
COPY --from=build /packages /packages
RUN apt-get update && apt-get install -y --no-install-recommends /packages/emid_*.deb \
    && rm -rf /packages /var/lib/apt/lists/*
USER emid
VOLUME /var/lib/emid
EXPOSE 8080
ENTRYPOINT ["emid", "--config", "/etc/emid.conf"]
CMD ["--bind", "0.0.0.0"]
