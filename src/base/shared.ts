// Change the number when the shape of anything shared changes.
const KEY = Symbol.for('sql-monitor.shared.3')

const host = globalThis as { [KEY]?: Map<string, unknown> }
host[KEY] ??= new Map()
const values = host[KEY]

/**
 * State that all copies of this package in a process use together. A hot reload, or the ESM and the
 * CJS build side by side, must find the taps that are already in place.
 */
export function shared<Value>(name: string, create: () => Value): Value {
  if (!values.has(name)) values.set(name, create())
  return values.get(name) as Value
}
