"""What a model says of individuals: their sexes, their contacts and how long their stages last."""
