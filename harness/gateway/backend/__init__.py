"""The backend that the suite plays: its socket, and how it knows whose request it has."""
