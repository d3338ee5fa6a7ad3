"""Score CPAP nights, sleep studies, venturi logs and infant audio."""
