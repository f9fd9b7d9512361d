import { Holders } from '../life/holders.js'
import { InFlight } from '../life/in-flight.js'
import { Pools } from '../pools.js'
import type { Settings } from '../settings.js'
import { Routes } from '../statistics/routes.js'
import { Timings } from '../statistics/timings.js'
import type { Blocker } from '../types.js'
import { Observers } from './observers.js'
import { Recorder, type RecorderParts } from './recorder.js'
import type { Reporter } from './report.js'

/** The parts of one monitor. Only its methods and its metrics have them all; taps get the `recorder`. */
export interface Core extends RecorderParts {
  readonly recorder: Recorder
  readonly timings: Timings
  readonly routes: Routes
  /** A fleet replaces `identify`, to add what other members know of connections that block. */
  readonly fleet: { identify(blockers: Blocker[]): Promise<Blocker[]> }
}

export function createCore(settings: Settings, reporter: Reporter): Core {
  const observers = new Observers(settings, reporter)
  const inFlight = new InFlight()
  const pools = new Pools()
  const holders = new Holders(inFlight, pools)
  const parts = { settings, reporter, observers, inFlight, pools, holders }
  const timings = new Timings(settings)
  observers.add({ ended: (_, record) => timings.add(record) })
  const fleet = { identify: async (blockers: Blocker[]) => blockers }
  return { ...parts, fleet, timings, routes: new Routes(), recorder: new Recorder(parts) }
}
