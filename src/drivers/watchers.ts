import { shared } from '../base/shared.js'
import type { Recorder } from '../core/recording/recorder.js'

const watchers = shared('watchers', () => new WeakMap<object, Recorder>())

/** The open monitor that watches a pool, client, adapter or dialect. */
export function watcherOf(target: object | null | undefined): Recorder | undefined {
  const recorder = target ? watchers.get(target) : undefined
  return recorder?.closed ? undefined : recorder
}

export function setWatcher(target: object, recorder: Recorder): void {
  noteTakeover(watchers.get(target), recorder)
  watchers.set(target, recorder)
}

/** A client has one monitor, so that a hot reload neither doubles log lines nor keeps old monitors. */
export function noteTakeover(previous: Recorder | undefined, next: Recorder): void {
  if (!previous || previous === next || previous.closed) return
  previous.warn(
    'a newer monitor has taken over one of this monitor’s clients. Use one monitor per client, ' +
      'or close() the old one first.',
  )
}
