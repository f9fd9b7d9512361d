import { shared } from '../base/shared.js'
import type { Recorder } from '../core/recording/recorder.js'

/** What an ORM's client runs on, as far as that is known: its dialect or adapter, and its pool. */
type Below = readonly unknown[]

const watchers = shared('watchers', () => new WeakMap<object, Recorder>())

/** `watchClients` adopts clients for a standby: a monitor that yields to any which the application chooses. */
const adoption = shared('adoption', () => ({
  /** The last one that is open counts. */
  standbys: [] as Recorder[],
  adopted: new WeakMap<object, Below>(),
  underWay: false,
}))

/** The open monitor that watches a pool, client, adapter or dialect. */
export function watcherOf(target: object | null | undefined): Recorder | undefined {
  const chosen = chosenWatcherOf(target)
  if (chosen || !target || adoption.standbys.length === 0) return chosen
  const below = adoption.adopted.get(target)
  return below && standbyOver(below)
}

/** The same, if the application has attached it. */
export function chosenWatcherOf(target: unknown): Recorder | undefined {
  const recorder = target ? watchers.get(target) : undefined
  return recorder?.closed ? undefined : recorder
}

/** The standby would take statements away from a monitor that watches something below, so that one comes first. */
export function standbyOver(below: Below): Recorder | undefined {
  const standby = adoption.standbys.findLast(({ closed }) => !closed)
  return standby && (below.map(chosenWatcherOf).find(Boolean) ?? standby)
}

export function setWatcher(target: object, recorder: Recorder, below: Below = []): void {
  if (adoption.underWay) adoption.adopted.set(target, below)
  else {
    noteTakeover(watchers.get(target), recorder)
    watchers.set(target, recorder)
  }
}

/** Returns a function that undoes it. */
export function addStandby(recorder: Recorder): () => void {
  const remove = () => {
    adoption.standbys = adoption.standbys.filter((each) => each !== recorder)
  }
  remove()
  adoption.standbys.push(recorder)
  return remove
}

/** Whatever `attach` watches is adopted instead. */
export function adopting(attach: () => void): void {
  const outer = adoption.underWay
  adoption.underWay = true
  try {
    attach()
  } finally {
    adoption.underWay = outer
  }
}

export const isAdopting = (): boolean => adoption.underWay

/** A client has one monitor, so that a hot reload neither doubles log lines nor keeps old monitors. */
export function noteTakeover(previous: Recorder | undefined, next: Recorder): void {
  if (!previous || previous === next || previous.closed) return
  previous.warn(
    'a newer monitor has taken over one of this monitor’s clients. Use one monitor per client, ' +
      'or close() the old one first.',
  )
}
