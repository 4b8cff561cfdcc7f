"""People one by one, each with a sex, a state and contacts, exact in continuous time."""
