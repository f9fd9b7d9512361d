import { after } from '../../base/signals.js'
import { outsideScope } from '../../core/life/scope.js'
import type { Core } from '../../core/recording/core.js'
import { HOUR_MS, MINUTE_MS, minuteOf } from '../../core/statistics/minutes.js'
import { visitShapes } from '../../core/statistics/queries.js'
import { OTHER, OTHER_SQL, ShapeStats, sortTimings } from '../../core/statistics/shape-stats.js'
import { briefSql } from '../brief.js'
import { keyOf, MAX_SHAPES, type Scripts, storedRow, WRITE } from './format.js'
import { progressOf } from './progress.js'

const MAX_SQL_LENGTH = 240
/** Members write within so long after each minute, and not all at once. */
const SPREAD_MS = 10_000

/** Writes each minute of a monitor to Redis once it is over. After an outage, it catches up on an hour. */
export class HistoryWriter {
  readonly #core: Core
  readonly #redis: Scripts
  readonly #channel: string
  readonly #release: string
  readonly #joinedAt = Date.now()
  #timer: NodeJS.Timeout | undefined
  #writing: Promise<void> | undefined

  constructor(core: Core, redis: Scripts, channel: string, release: string) {
    this.#core = core
    this.#redis = redis
    this.#channel = channel
    this.#release = release
    outsideScope(() => this.#schedule())
  }

  /** Also writes the minute that is not over. */
  async close(): Promise<void> {
    clearTimeout(this.#timer)
    await this.#writing
    await this.#write(minuteOf(Date.now()))
  }

  #schedule(): void {
    const wait = MINUTE_MS - (Date.now() % MINUTE_MS) + Math.random() * SPREAD_MS
    this.#timer = after(wait, () => {
      this.#schedule()
      this.#writing ??= this.#write(minuteOf(Date.now()) - 1).finally(() => {
        this.#writing = undefined
      })
      return this.#writing
    })
  }

  async #write(last: number): Promise<void> {
    const key = (name: string) => keyOf(this.#channel, name)
    const progress = progressOf(this.#core)
    try {
      const written = progress.resume(minuteOf(Date.now()))
      for (const [minute, shapes] of this.#minutes(written, last)) {
        const rows = shapes.map((shape) => [
          shape.fingerprint,
          storedRow(shape.sql, shape, shape.histogram.buckets()),
        ])
        await this.#redis.run(
          WRITE,
          [key('written'), key(`m:${minute}`), key(`h:${Math.floor(minute / 60)}`)],
          [
            progress.id,
            String(minute),
            this.#release,
            JSON.stringify(rows),
            String(this.#joinedAt),
          ],
        )
        progress.wrote(minute)
      }
    } catch (error) {
      this.#redis.complain('cannot write its history', error)
    }
  }

  /** Each with its most costly shapes first, since those get the rows that are left. */
  #minutes(afterMinute: number, last: number): [number, ShapeStats[]][] {
    const { timings } = this.#core
    const minutes = new Map<number, ShapeStats[]>()
    const selection = { since: Date.now() - HOUR_MS, afterMinute }
    visitShapes(this.#core, selection, (fingerprint, minute, figures, buckets) => {
      if (minute > last) return
      const shape = new ShapeStats(timings.row(fingerprint)?.sql ?? OTHER_SQL, fingerprint)
      shape.addUp(figures, buckets)
      const shapes = minutes.get(minute) ?? []
      shapes.push(shape)
      minutes.set(minute, shapes)
    })
    return [...minutes].sort(([a], [b]) => a - b).map(([minute, all]) => [minute, mostCostly(all)])
  }
}

function mostCostly(all: ShapeStats[]): ShapeStats[] {
  const other = new ShapeStats(OTHER_SQL, OTHER)
  const kept = sortTimings(all, 'total').flatMap((shape, rank) => {
    const own = rank < MAX_SHAPES && shape.fingerprint !== OTHER
    // Lua refuses half a character, which a cut may leave.
    const sql = own && Buffer.from(briefSql(shape.sql, MAX_SQL_LENGTH)).toString()
    const into = sql === false ? other : new ShapeStats(sql, shape.fingerprint)
    into.addUp(shape, shape.histogram.buckets())
    return own ? into : []
  })
  return other.count > 0 ? [...kept, other] : kept
}
