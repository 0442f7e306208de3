"""Every option of an analysis, declared once. The command line loads this without NumPy."""
