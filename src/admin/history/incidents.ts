// Incidents in Redis, version 1. What is stored must stay readable: a change here needs a new version.
//
//   <channel>:{history}:1:incidents-1:<days since 1970>   a hash, for a week
//       <id>  →  one member's Incident as JSON, with `members`, and `lastSeenAt` until it has ended
//
// A holder's `sql` is its shape, and its only tag is the route.
import { safely } from '../../base/hook.js'
import { outsideScope } from '../../core/life/scope.js'
import { WEEK_MS } from '../../core/statistics/minutes.js'
import type { Incident } from '../../core/types.js'
import type { FleetIncident } from '../answers.js'
import { keyOf, READ, type Scripts } from './format.js'

const DAY_MS = 86_400_000
const MAX_PER_DAY = 200

const WRITE = `
if redis.call('HLEN', KEYS[1]) >= ${MAX_PER_DAY} and redis.call('HEXISTS', KEYS[1], ARGV[1]) == 0 then return 0 end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
return redis.call('EXPIRE', KEYS[1], ARGV[3])`

const keyFor = (channel: string, at: number) =>
  keyOf(channel, `incidents-1:${Math.floor(at / DAY_MS)}`)

function writeIncident(redis: Scripts, channel: string, incident: Incident, member: string) {
  const stored: FleetIncident = {
    ...incident,
    holders: incident.holders.map(({ tags, ...holder }) => ({
      ...holder,
      sql: holder.shape,
      ...(tags && { tags: tags.route === undefined ? {} : { route: tags.route } }),
    })),
    members: [member],
    ...(incident.endedAt === undefined && { lastSeenAt: Date.now() }),
  }
  const args = [incident.id, JSON.stringify(stored), String(WEEK_MS / 1000)]
  return redis.run(WRITE, [keyFor(channel, incident.startedAt)], args)
}

export async function readIncidents(redis: Scripts, channel: string): Promise<FleetIncident[]> {
  const keys = Array.from({ length: 8 }, (_, back) => keyFor(channel, Date.now() - back * DAY_MS))
  const hashes = (await redis.run(READ, keys, [])) as string[][]
  return hashes.flatMap((hash) =>
    hash.flatMap((text, at) => (at % 2 === 1 ? JSON.parse(text) : [])),
  )
}

/** Writes a member's incidents as they begin and end. After an outage, it catches up within a minute. */
export class IncidentWriter {
  readonly #write: (incident: Incident) => Promise<unknown>
  readonly #redis: Scripts
  readonly #list: () => Incident[]
  readonly #timer: NodeJS.Timeout
  /** The ids of those whose end is written. */
  #done = new Set<string>()
  #writing = Promise.resolve()

  constructor(redis: Scripts, channel: string, member: string, list: () => Incident[]) {
    const write = (incident: Incident) => writeIncident(redis, channel, incident, member)
    this.#write = write
    this.#redis = redis
    this.#list = list
    this.#timer = outsideScope(() =>
      setInterval(
        safely(() => this.flush()),
        60_000,
      ).unref(),
    )
  }

  /** Never rejects. */
  flush(): Promise<void> {
    this.#writing = this.#writing
      .then(() => this.#writeNew())
      .catch((error) => this.#redis.complain('cannot write its incidents', error))
    return this.#writing
  }

  close(): Promise<void> {
    clearInterval(this.#timer)
    return this.flush()
  }

  async #writeNew(): Promise<void> {
    const all = this.#list()
    this.#done = new Set(all.map(({ id }) => id).filter((id) => this.#done.has(id)))
    for (const incident of all.filter(({ id }) => !this.#done.has(id))) {
      await this.#write(incident)
      if (incident.endedAt !== undefined) this.#done.add(incident.id)
    }
  }
}
