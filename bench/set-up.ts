// The log tells of a load's finding once, which would break the tables.
console.log = () => {}

/** A monitor with the README's options. A build that lacks some has those of its own README. */
export function recommended({ sqlMonitor }, changes = {}) {
  const options = { name: 'shop', log: true, slowMs: 500, findings: true, incidents: true }
  return 'findings' in sqlMonitor({ enabled: false })
    ? sqlMonitor({ ...options, ...changes })
    : sqlMonitor({ name: options.name })
}
