"""Shovel allocation: a rolling horizon on the periods, then each shovel's faces in order, and their hours."""
