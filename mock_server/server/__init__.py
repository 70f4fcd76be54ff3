"""The host of the pipeline: sockets, limits, waiting and worker threads. Only this folder imports aiohttp."""
