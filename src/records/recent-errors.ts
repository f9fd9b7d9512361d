import { BoundedList } from '../base/bounded-list.js'
import { idOf } from '../core/ids.js'
import { sizeOfRecord, withTags } from '../core/life/bounds.js'
import type { Facts, Observer } from '../core/life/facts.js'
import type { BoundedRecord, StatementRecord } from '../core/life/record.js'
import { tagsOf } from '../core/life/scope.js'
import { keptRecord, statementOf } from '../core/life/views.js'
import type { Settings } from '../core/settings.js'
import type { Statement } from '../core/types.js'

/** The latest statements that failed. */
export class RecentErrors implements Observer {
  readonly #settings: Settings
  readonly #latest = new BoundedList<{ record: BoundedRecord; bytes: number }>(100, 500_000)

  constructor(settings: Settings) {
    this.#settings = settings
  }

  ended({ caller }: Facts, whole: StatementRecord): void {
    if (whole.state !== 'error') return
    const record = withTags(keptRecord(whole, this.#settings), tagsOf(caller.scope))
    this.#latest.add({ record, bytes: sizeOfRecord(record) })
  }

  /** Newest first. */
  list(limit?: number): Statement[] {
    const newest = this.#latest.items().reverse().slice(0, limit)
    return newest.map(({ record }) => statementOf(record, this.#settings))
  }

  record(id: string): StatementRecord | undefined {
    return this.#latest.items().find(({ record }) => idOf(record) === id)?.record
  }

  clear(): void {
    this.#latest.clear()
  }
}
