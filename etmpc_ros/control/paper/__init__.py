"""The `paper` method: the tube-gain LP as it is printed, inside our certificate."""
