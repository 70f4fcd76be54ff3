"""How other products speak the API, laid over the reference mock. `docs/mock.md` describes them."""
