"""axe-core on a page that Playwright has open."""

from axe_playwright_python.sync_playwright import Axe


def serious_findings(page):
    """One line for each element that axe-core rates serious or critical."""
    return [
        f"{violation['id']}: {node['target']}: {node['failureSummary']}"
        for violation in Axe().run(page).response["violations"]
        for node in violation["nodes"]
        if node["impact"] in ("serious", "critical")
    ]
