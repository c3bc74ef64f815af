"""Problems that list their agents one by one."""

from ..kind import Kind

KIND = Kind("agents", __name__, build="agents:build_listed", agents_can_leave=True)
