"""The suite: cases send requests, rules judge the exchanges. Internal."""
