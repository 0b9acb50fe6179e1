"""The earlier home of `short_name`, which `maintgym train` still imports."""

from maintgym.study.agent_spec import short_name as short_name
