"""State estimators that know nothing of bearings."""
