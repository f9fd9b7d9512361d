// Change the number when the shape of anything shared changes.
const KEY = Symbol.for('sql-monitor.shared.5')

/**
 * State that all copies of this package in a process use together. A hot reload, or the ESM and the
 * CJS build side by side, must find the taps that are already in place. Jest gives each test file its
 * own globals, so state that belongs to one of Node's own objects names that as its `host`.
 */
export function shared<Value>(name: string, create: () => Value, host: object = globalThis): Value {
  if (!Object.hasOwn(host, KEY)) Object.defineProperty(host, KEY, { value: new Map() })
  const values: Map<string, unknown> = Reflect.get(host, KEY)
  if (!values.has(name)) values.set(name, create())
  return values.get(name) as Value
}

/** Whether this process has loaded a release whose state has another shape, and so is not shared. */
export const hasOtherRelease = (): boolean =>
  Object.getOwnPropertySymbols(globalThis).some(
    (key) => key !== KEY && key.description?.startsWith('sql-monitor.shared'),
  )
