import { attempt } from '../base/hook.js'
import type { Recorder } from '../core/recording/recorder.js'
import { LIBRARIES, listPool, recognise } from '../drivers/known/libraries.js'
import { setWatcher } from '../drivers/watchers.js'
import { ORMS } from '../orms/known/orms.js'

const DRIVERS = LIBRARIES.filter(({ watchable }) => watchable)

/** Taps `given` in place. */
export function watch(recorder: Recorder, given: unknown, name: string | undefined): void {
  const attach = attacherFor(Object(given))
  if (!attach) {
    const all = [...DRIVERS, ...ORMS].map(({ watchable }) => watchable)
    const list = `${all.slice(0, -1).join(', ')}, or ${all.at(-1)}`
    throw new TypeError(`sql-monitor: monitor.watch takes ${list}.`)
  }
  if (!recorder.closed) attempt(() => attach(recorder, name), recorder)
}

function attacherFor(target: object) {
  for (const orm of ORMS) {
    const attach = orm.recognise(target)
    if (attach) return attach
  }
  const found = recognise(target, DRIVERS)
  if (!found) return undefined
  return (recorder: Recorder, name?: string) => {
    setWatcher(found.target, recorder)
    found.tap()
    listPool(recorder, found.target, found.name, name)
  }
}
