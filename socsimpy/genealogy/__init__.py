"""People, unions and their provenance: storage, invariants and the kin index."""
