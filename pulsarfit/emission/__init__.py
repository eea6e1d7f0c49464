"""Former home of the maps, which released notebooks import from."""
