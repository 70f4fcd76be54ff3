"""How other products speak the API, laid over the reference mock. `docs/mock-dialects.md` describes them."""
