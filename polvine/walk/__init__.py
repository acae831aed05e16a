"""The one walk up a vine, the two estimators it can use, and the plans that steer it."""
