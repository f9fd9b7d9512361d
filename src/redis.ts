import { hostname } from 'node:os'
import { Bus, type RedisClient } from './admin/fleet/bus.js'
import { createFleet, type Fleet } from './admin/fleet/fleet.js'
import { Peers } from './admin/fleet/peers.js'
import { responder } from './admin/fleet/responder.js'
import { IncidentWriter } from './admin/history/incidents.js'
import { HistoryReader } from './admin/history/reader.js'
import { HistoryWriter } from './admin/history/writer.js'
import { claim } from './admin/views/claim.js'
import { sourceOf } from './admin/views/source.js'
import { BOOLEAN, checkOptions, DURATION, type Rule, TEXT } from './base/options.js'
import { internalOf } from './core/recording/internal.js'
import type { Blocker } from './core/types.js'
import type { MonitorMethods } from './monitor/api.js'

export type { Member } from './admin/answers.js'
export type { Fleet, RedisClient }

export interface FleetOptions {
  /** How this member is shown. Default: its host and process id. */
  name?: string | undefined
  /** The members on one channel form a fleet. Default: `'sql-monitor'`. */
  channel?: string | undefined
  /** Lets this member's values pass through Redis, to an admin that shows them. Default: `false`. */
  showValues?: boolean | undefined
  /** Refuses other members' cancel, terminate and reset. */
  readOnly?: boolean | undefined
  /** How long a member may take to answer before it counts as missing. Default: 1000. */
  timeoutMs?: number | undefined
  /** Also keeps the timings and incidents in Redis, for a week. */
  history?: boolean | undefined
  /** The version of the application, by which the history compares. Default: `'unnamed'`. */
  release?: string | undefined
}

const RULES: Record<keyof FleetOptions, Rule> = {
  name: TEXT,
  channel: TEXT,
  showValues: BOOLEAN,
  readOnly: BOOLEAN,
  timeoutMs: DURATION,
  history: BOOLEAN,
  release: [
    'one line of 1 to 100 characters',
    (release: unknown) => typeof release === 'string' && /^.{1,100}$/.test(release),
  ],
}

/**
 * Joins this process to the others on a Redis channel. Pass the result to the admin as `fleet`.
 *
 * @example
 * import { Redis } from 'ioredis'
 * await serveAdmin(monitor, { fleet: joinFleet(monitor, new Redis(), { history: true }) })
 */
export function joinFleet(
  monitor: MonitorMethods,
  redis: RedisClient,
  options: FleetOptions = {},
): Fleet {
  checkOptions(options, RULES, 'joinFleet')
  const local = sourceOf(monitor, 'joinFleet')
  if (typeof redis?.duplicate !== 'function' || typeof redis.publish !== 'function') {
    throw new TypeError('sql-monitor: joinFleet needs an ioredis or node-redis client.')
  }
  const {
    name = `${hostname()}:${process.pid}`,
    channel = 'sql-monitor',
    timeoutMs = 1000,
  } = options
  const { showValues = false, readOnly = false, history = false, release = 'unnamed' } = options
  const core = internalOf(monitor, 'joinFleet')
  const bus = new Bus(redis, (message) => core.reporter.warn(message))
  const peers = new Peers(
    bus,
    { name, channel, timeoutMs, readOnly },
    responder(local, { showValues, readOnly }),
  )
  const writer = history ? new HistoryWriter(core, bus, channel, release) : undefined
  const incidents = history
    ? new IncidentWriter(bus, channel, name, () => monitor.incidents())
    : undefined
  const unsubscribe = incidents && monitor.on('incident', () => incidents.flush())
  const fleet = createFleet(local, peers)
  const alone = core.fleet.identify
  const identify = async (blockers: Blocker[]) => {
    const all = await fleet.overview(false, false)
    return blockers.map((each) => ({ ...each, ...claim(each, all) }))
  }
  core.fleet.identify = identify
  return {
    ...fleet,
    history: history ? new HistoryReader(bus, channel) : undefined,
    async close() {
      core.fleet.identify = alone
      unsubscribe?.()
      await Promise.all([writer?.close(), incidents?.close()])
      await peers.leave()
      await bus.close()
    },
  }
}
