# From the repository's root: docker build -f docker/Dockerfile -t pgsec .
ARG POSTGRES=15-bookworm
FROM postgres:${POSTGRES}

RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates "postgresql-plpython3-$PG_MAJOR" python3-venv \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /usr/src/pgsec/
COPY pgsec /usr/src/pgsec/pgsec
COPY sql /usr/src/pgsec/sql

RUN export PIP_NO_CACHE_DIR=1 \
    && python3 -m venv /opt/pgsec \
    && /opt/pgsec/bin/pip install /usr/src/pgsec \
    && ln -s /opt/pgsec/bin/pgsec /usr/local/bin/pgsec \
    && pgsec install --files-only

COPY --chmod=644 docker/create-extension.sql /docker-entrypoint-initdb.d/10-pgsec.sql
