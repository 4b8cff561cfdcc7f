"""Drawing. Each function here takes finished numbers, and computes nothing of note."""
