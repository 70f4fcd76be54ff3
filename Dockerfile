# The mock as a service. This file has not been built or run; docs/mock-guide.md says how to use it.
FROM python:3.12-slim
COPY . /source
RUN pip install --no-cache-dir /source
USER nobody
EXPOSE 8787
ENTRYPOINT ["msgconform", "mock", "--host", "0.0.0.0"]
