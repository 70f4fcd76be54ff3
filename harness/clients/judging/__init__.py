"""`msgconform client`: a scenario and a driver make a trial, and rules judge it."""
