# One simulated mission on real ArduCopter firmware. See docs/docker.md.
name: dronecover

x-dronecover: &dronecover
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # A restarted controller would arm again and fly a second mission.
  restart: "no"

services:
  broker:
    image: eclipse-mosquitto:2
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports:
      - "127.0.0.1:1883:1883"
    healthcheck:
      test: [CMD, mosquitto_pub, -t, health, -n]
      interval: 5s
      retries: 12

  sitl:
    build:
      context: .
      dockerfile: sitl.Dockerfile
    platform: linux/amd64
    command: ["--home", "-35.363261,149.165230,584,0"]
    init: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ports:
      # SERIAL1, for a ground station. SERIAL0 takes one client, and that is the controller.
      - "127.0.0.1:5762:5762"

  controller:
    <<: *dronecover
    command: [fly, /etc/dronecover/site.toml, --yes]
    volumes:
      - ./site.toml:/etc/dronecover/site.toml:ro
      - data:/data
    # SIGTERM starts the flight home, which must end before Docker kills the process.
    stop_grace_period: 5m
    depends_on:
      broker: { condition: service_healthy }
      sitl: { condition: service_started }

  targets:
    <<: *dronecover
    entrypoint: [sh, -ec]
    command:
      - |
        dronecover publish /etc/dronecover/site.toml --wait --scenario ${SCENARIO:-demo} --seed ${SEED:-1}
        sleep 20
        dronecover return /etc/dronecover/site.toml
    volumes:
      - ./site.toml:/etc/dronecover/site.toml:ro
    depends_on:
      broker: { condition: service_healthy }

volumes:
  data:
