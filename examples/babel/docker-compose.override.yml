# Runs babeld in each node's network. README.md says how to start it.

x-router: &router
  image: beamcast-example-babel
  pull_policy: build
  build:
    context: router
    args:
      BASE: ${BEAMCAST_BASE:-python:3.12-slim}
  init: true
  cap_add: [NET_ADMIN]  # to set routes

services:
  router-a: {<<: *router, network_mode: "service:node-a"}
  router-b: {<<: *router, network_mode: "service:node-b"}
  router-c: {<<: *router, network_mode: "service:node-c"}
  router-d: {<<: *router, network_mode: "service:node-d"}
  router-p: {<<: *router, network_mode: "service:node-p"}
  router-q: {<<: *router, network_mode: "service:node-q"}
