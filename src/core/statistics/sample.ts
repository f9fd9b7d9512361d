import { epochOf } from '../../base/clock.js'
import { idOf } from '../ids.js'
import { MAX_KEPT_LENGTH, sizeOfRecord } from '../life/bounds.js'
import { type BoundedRecord, isBounded, type StatementRecord } from '../life/record.js'
import { excerptOf, keptRecord } from '../life/views.js'
import type { Settings } from '../settings.js'
import type { Sample } from '../types.js'

/** A statement that holds more, with the template of its text, is smaller once it is filled. */
const MAX_UNFILLED_BYTES = 5000

/** A shape's slowest statement. A small one is filled only when it is read, which most never are. */
export class Slowest implements Sample {
  readonly record: BoundedRecord
  readonly bytes: number
  readonly startedAt: number
  readonly #settings: Settings

  constructor(record: StatementRecord, settings: Settings) {
    const small = isBounded(record) && sizeOfRecord(record) <= MAX_UNFILLED_BYTES
    this.record = small ? record : keptRecord({ ...record, bytes: undefined }, settings)
    this.bytes = sizeOfRecord(this.record)
    this.startedAt = epochOf(record.startedAt)
    this.#settings = settings
  }

  get id(): string {
    return idOf(this.record)
  }

  get durationMs(): number {
    return this.record.durationMs
  }

  get filledSql(): string {
    return excerptOf(this.record, this.#settings, MAX_KEPT_LENGTH).filledSql
  }

  get runnable(): boolean {
    return excerptOf(this.record, this.#settings, MAX_KEPT_LENGTH).runnable
  }
}
