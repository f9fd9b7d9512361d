import { epochOf } from '../../base/clock.js'
import { detach, sizeOf } from '../../base/text.js'
import { smallCopyOf } from '../../sql/values.js'
import { idOf } from '../ids.js'
import type { Facts } from '../life/facts.js'
import { type PlanSource, rememberedSource, rememberSource } from '../life/plan-source.js'
import { SqlText } from '../life/sql-text.js'
import { type Fillable, filledSqlOf } from '../life/views.js'
import type { Settings } from '../settings.js'
import type { Sample } from '../types.js'

const MAX_LENGTH = 16_000
const MAX_UNFILLED_LENGTH = 1000

type Filling = Pick<Sample, 'filledSql' | 'runnable'>

/** A shape's slowest statement. A small one is filled only when it is read, which most never are. */
export class Slowest implements Sample {
  readonly id: string
  readonly durationMs: number
  readonly startedAt: number
  /** What it keeps alive, also once it is filled. */
  readonly bytes: number
  readonly #settings: Settings
  readonly #room: number
  #filling: Filling | undefined

  constructor(statement: Facts, settings: Settings) {
    const { text, values } = statement
    const hidden = rememberSource(this, statement)
    const small =
      hidden > 0 && text.sql.length <= MAX_UNFILLED_LENGTH && smallCopyOf(values) !== undefined
    this.id = idOf(statement)
    this.durationMs = statement.durationMs
    this.startedAt = epochOf(statement.startedAt)
    this.#settings = settings
    this.#filling = small ? undefined : fillingOf(statement, settings)
    this.#room = this.#filling ? sizeOf(this.#filling.filledSql) : hidden
    this.bytes = hidden + this.#room
  }

  get filledSql(): string {
    return this.#filled().filledSql
  }

  get runnable(): boolean {
    return this.#filled().runnable
  }

  #filled(): Filling {
    if (this.#filling) return this.#filling
    const { sql, dialect, values, decode, zone } = rememberedSource(this) as PlanSource
    const text = new SqlText(sql, dialect, this.#settings.redaction)
    const connection = { driver: { zone }, transaction: undefined }
    const filling = fillingOf({ text, values, decode, connection }, this.#settings)
    if (sizeOf(filling.filledSql) <= this.#room) this.#filling = filling
    return filling
  }
}

function fillingOf(statement: Fillable, settings: Settings): Filling {
  const { sql, flaw } = filledSqlOf(statement, settings, MAX_LENGTH)
  return { filledSql: detach(sql), runnable: flaw === undefined }
}
