import type { SqlText } from '../core/life/sql-text.js'
import type { Models } from '../core/models.js'

/** Each fix is a sentence or two, and holds no value. */
export interface LoopFixes {
  batchReads(operation: string, loop: Loop, models: Models, text: SqlText): string
  /** `verb` is that of the statement, such as `INSERT`. */
  batchWrites(operation: string, verb: string): string | undefined
}

export interface Loop {
  /** The column whose value changes from call to call. */
  readonly column: string
  /** The operations that gave several rows before the loop began, the latest first. */
  readonly parents: readonly string[]
}
