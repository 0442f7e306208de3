"""What every layer uses: arguments, notes and array types."""
