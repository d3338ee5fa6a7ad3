// A CPAP night: our events beside the machine's, with a second opinion.

const isMachines = (event) => event.source === "device";
// An event that both found is listed once, as ours.
const hasRow = (event) => !(isMachines(event) && event.partner);
const isDisputed = (event) => event.kind.breathing && !event.partner;

class Night extends Subject {
  begin() {
    const button = byId("disagreements");
    const disputed = this.events.filter(isDisputed);
    if (!button || !DATA.compared || !disputed.length) return;
    button.hidden = false;
    button.textContent = `See the ${plural(disputed.length, "disagreement")}`;
    button.onclick = () => {
      this.viewer.listing.open("disagreements");
      this.viewer.select(disputed[0]);
    };
  }

  lanes() {
    return this.inUse(DATA.kinds.flatMap((kind) => [false, true].map((machines) => ({
      name: kind.name + (machines ? " (machine)" : ""),
      code: kind.code + (machines ? " (m)" : ""),
      holds: (event) => event.kind === kind && isMachines(event) === machines,
    }))));
  }

  lists() {
    const breathing = (event) => event.kind.breathing && hasRow(event);
    const compared = [
      { key: "disagreements", name: "Disagreements", holds: isDisputed },
      { key: "both", name: "Found by both", holds: (e) => breathing(e) && e.partner },
    ];
    return [
      { key: "all", name: "All", holds: hasRow },
      { key: "breathing", name: "Apneas and hypopneas", holds: breathing, optional: true },
      ...(DATA.compared ? compared : []),
      ...this.kindLists((event) => hasRow(event) || event.partner.kind !== event.kind),
    ];
  }

  notes(event) {
    const tags = [event, event.partner].map((each) => each?.tag).filter(Boolean);
    return [...this.whoFound(event), ...tags.slice(0, 1)];
  }

  whoFound(event) {
    const { partner, kind, opinion } = event;
    if (partner && partner.kind === kind) return ["found by both"];
    if (partner) {
      const name = partner.kind.name.toLowerCase();
      return [`found by both; ${isMachines(event) ? "we say" : "the machine says"} ${name}`];
    }
    if (isMachines(event)) return [opinion ? `machine only: ${opinion}` : "recorded by the machine"];
    return kind.breathing && DATA.compared ? ["not recorded by the machine"] : [];
  }

  viewed(range) {
    clearTimeout(this.levelsTimer);
    this.levelsTimer = setTimeout(() => fillLevels(range), LEVELS_REST_MS);
  }

  look(event) { return isMachines(event) ? "hollow" : ""; }

  shading(event) { return isMachines(event) ? null : super.shading(event); }
}

/** Link the nights on either side, as the latest run into the folder lists them. */
function linkNights() {
  const name = location.pathname.split("/").at(-1);
  const links = window.NIGHT_LINKS?.[decodeURIComponent(name)] ?? {};
  for (const side of ["previous", "next"]) {
    const link = byId(`${side}-night`);
    if (link && links[side]) Object.assign(link, { hidden: false, href: encodeURIComponent(links[side]) });
  }
}
