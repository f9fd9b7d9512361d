import { addInto } from '../../base/add-up.js'
import {
  type Change,
  type Comparison,
  compareSnapshots,
  smallerChanges,
} from '../../core/statistics/compare.js'
import { HOUR_MS, MINUTE_MS, WEEK_MS } from '../../core/statistics/minutes.js'
import type { ShapeStats } from '../../core/statistics/shape-stats.js'
import { addUpShapes, snapshotOf } from '../../core/statistics/snapshot.js'
import type { FleetIncident, Point } from '../answers.js'
import { Readings } from '../readings.js'
import { keyOf, parseRow, READ, type Scripts } from './format.js'
import { readIncidents } from './incidents.js'

const KEEP_MS = 30_000
/** A writer that catches up reaches no further back than so many hours. */
const OPEN_HOURS = 3
const HOURS_PER_READ = 4

export type Changes = Comparison & { smaller: Change[] }

export interface Release {
  release: string
  /** The starts of its first and its last period. */
  firstAt: number
  lastAt: number
  count: number
}

/** What the history holds of one range. Members add the minutes after `written`, so it need not be fresh. */
export class Past {
  readonly readAt = Date.now()
  readonly written: Record<string, number> = {}
  readonly shapes = new Map<string, ShapeStats>()
  readonly series = new Map<string, Point[]>()
  readonly releases = new Map<string, Release & { shapes: Map<string, ShapeStats> }>()
  /** By release, when its earliest member joined. */
  readonly joinedAt = new Map<string, number>()

  add(at: number, hash: string[]): void {
    for (const [field, text] of pairs(hash)) {
      const cut = field.lastIndexOf('\n')
      if (cut < 0 && field.startsWith('@')) this.#joined(field.slice(1), Number(text))
      if (cut < 0) continue
      const [release, row] = [field.slice(0, cut), parseRow(field.slice(cut + 1), text)]
      const { fingerprint, count, errors, totalMs, maxMs } = row
      const point = { at, count, errors, totalMs, maxMs }
      const points = this.series.get(fingerprint) ?? []
      points.push(point)
      this.series.set(fingerprint, points)
      const known = this.releases.get(release)
      const own = known ?? { release, firstAt: at, lastAt: at, count: 0, shapes: new Map() }
      this.releases.set(release, own)
      addInto<Release>(
        own,
        { release, firstAt: at, lastAt: at, count },
        { sum: ['count'], min: ['firstAt'], max: ['lastAt'] },
      )
      for (const shapes of [this.shapes, own.shapes]) addUpShapes([row], shapes)
    }
  }

  #joined(release: string, at: number): void {
    this.joinedAt.set(release, Math.min(at, this.joinedAt.get(release) ?? at))
  }
}

function* pairs(hash: string[]): Generator<[string, string]> {
  for (let at = 0; at < hash.length; at += 2) yield [hash[at] as string, hash[at + 1] as string]
}

export class HistoryReader {
  readonly #redis: Scripts
  readonly #channel: string
  readonly #readings = new Readings()

  constructor(redis: Scripts, channel: string) {
    this.#redis = redis
    this.#channel = channel
  }

  /** Rejects if Redis does not answer. */
  past(lastMs: number, to = Number.POSITIVE_INFINITY): Promise<Past> {
    const stepMs = lastMs > HOUR_MS ? HOUR_MS : MINUTE_MS
    const [first, last] = [Date.now() - lastMs, Math.min(Date.now(), to - 1)].map((at) =>
      Math.floor(at / stepMs),
    ) as [number, number]
    return this.#readings.get([stepMs, first, last], KEEP_MS, () => this.#read(stepMs, first, last))
  }

  incidents(): Promise<FleetIncident[]> {
    return this.#readings.get('incidents', 0, () => readIncidents(this.#redis, this.#channel))
  }

  /** The one that started last comes first. */
  async releases(): Promise<Release[]> {
    const { releases, joinedAt } = await this.past(WEEK_MS)
    // A member that notes no such time is of an older build, and so most likely of the older release.
    const joined = ({ release }: Release) => joinedAt.get(release) ?? 0
    // Within an hour, only the minutes tell which came first.
    const recent = (await this.past(HOUR_MS)).releases
    return Array.from(releases.values(), ({ shapes: _, ...each }) => {
      const { firstAt = 0, lastAt = 0 } = recent.get(each.release) ?? {}
      const sameHour = firstAt - each.firstAt < HOUR_MS && firstAt > 0
      return { ...each, firstAt: sameHour ? firstAt : each.firstAt, lastAt: lastAt || each.lastAt }
    })
      .filter(({ release }) => release !== '')
      .sort(
        (a, b) =>
          b.firstAt - a.firstAt || joined(b) - joined(a) || (b.release < a.release ? -1 : 1),
      )
  }

  /** `undefined` if the history lacks one of them. */
  async compare(before: string, after: string): Promise<Changes | undefined> {
    const { releases } = await this.past(WEEK_MS)
    const [old, now] = [releases.get(before)?.shapes, releases.get(after)?.shapes]
    if (!old || !now) return undefined
    const comparison = compareSnapshots(snapshotOf(old.values()), snapshotOf(now.values()))
    return { ...comparison, smaller: smallerChanges(old, now) }
  }

  async #read(stepMs: number, first: number, last: number): Promise<Past> {
    const past = new Past()
    const periods = Array.from({ length: last - first + 1 }, (_, back) => last - back)
    const read = async (count: number) => {
      const some = periods.splice(0, count)
      const names = ['written', ...some.map((each) => `${stepMs === HOUR_MS ? 'h' : 'm'}:${each}`)]
      const keys = names.map((name) => keyOf(this.#channel, name))
      const [written = [], ...hashes] = (await this.#redis.run(READ, keys, [])) as string[][]
      for (const [at, period] of some.entries()) past.add(period * stepMs, hashes[at] ?? [])
      return written
    }
    // What can still change is read at the same moment as how far each writer has got.
    const written = await read(stepMs === HOUR_MS ? OPEN_HOURS : periods.length)
    for (const [writer, minute] of pairs(written)) past.written[writer] = Number(minute)
    while (periods.length > 0) await read(HOURS_PER_READ)
    return past
  }
}
