ARG BASE=python:3.12-slim
FROM ${BASE}

RUN apt-get update \
    && apt-get install --yes --no-install-recommends babeld iputils-ping \
    && rm -rf /var/lib/apt/lists/*

COPY babeld.conf /etc/babeld.conf

# This container may start before its node's has made the interface and its routes.
ENTRYPOINT ["sh", "-c", "until grep -q '^beam0.000000E0' /proc/net/route; do sleep 0.2; done; exec \"$@\"", "sh"]
CMD ["babeld"]
