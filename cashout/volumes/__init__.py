"""T3: from levels in MW to volumes in MWh. Times are seconds from the start of the Settlement Period."""
