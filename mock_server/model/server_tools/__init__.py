"""The tools that the API runs itself, simulated: nothing is fetched and no code is run."""
