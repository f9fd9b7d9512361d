import { hostname } from 'node:os'
import type { RedisClient } from './admin/fleet/bus.js'
import { createFleet, type Fleet, responder } from './admin/fleet/fleet.js'
import { Peers } from './admin/fleet/peers.js'
import { sourceOf } from './admin/source.js'
import type { MonitorMethods } from './monitor/api.js'
import { BOOLEAN, checkOptions, DURATION, TEXT } from './monitor/options.js'

export type { Member } from './admin/source.js'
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
}

const RULES = {
  name: TEXT,
  channel: TEXT,
  showValues: BOOLEAN,
  readOnly: BOOLEAN,
  timeoutMs: DURATION,
}

/** Joins this process to the others on a Redis channel. Pass the result to the admin as `fleet`. */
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
  const { showValues = false, readOnly = false } = options
  const respond = responder(local, { showValues, readOnly })
  return createFleet(local, new Peers(redis, { name, channel, timeoutMs }, respond))
}
