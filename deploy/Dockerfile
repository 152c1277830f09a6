# From the top of the checkout: docker build -f deploy/Dockerfile -t cashout:0.4.0 .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/cashout && /opt/cashout/bin/pip install --no-cache-dir '/source[iris]'

FROM python:3.11-slim
COPY --from=build /opt/cashout /opt/cashout
ENV PATH=/opt/cashout/bin:$PATH PYTHONUNBUFFERED=1
RUN useradd --uid 10001 --no-create-home cashout
USER 10001
WORKDIR /tmp
ENTRYPOINT ["cashout"]
CMD ["--help"]
