"""A trial, validated once."""
