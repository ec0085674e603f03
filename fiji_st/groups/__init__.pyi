from ._api import GroupComparison as GroupComparison
from ._api import compare_groups as compare_groups
