# POSTGRES_PASSWORD=... docker compose -f docker/compose.yaml up --build
name: pgsec

services:
  postgres:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the role postgres}
    ports:
      - "127.0.0.1:${PGSEC_PORT:-5432}:5432"
    volumes:
      - data:/var/lib/postgresql/data

volumes:
  data:
