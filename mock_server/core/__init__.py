"""The terms that every layer uses: a request, a model of the table, an error, an id, the time."""
