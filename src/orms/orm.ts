import type { Recorder } from '../core/recording/recorder.js'
import type { OrmTraits } from '../core/settings.js'
import type { LoopFixes } from './loop-fixes.js'

/** All that the rest of the package knows of one ORM. `known/orms.ts` lists them. */
export interface Orm extends OrmTraits {
  /** The `source` of its statements. */
  readonly name: string
  /** What `monitor.watch` takes of it, for an error message. */
  readonly watchable: string
  /** Returns a function that attaches a monitor to `target`, if that is one of this ORM's objects. */
  recognise(target: object): ((recorder: Recorder, poolName?: string) => void) | undefined
  /** A call as its author wrote it, such as `selectFrom('users')`. Without a name, it is named by its SQL. */
  nameCall(operation: string, table: string | undefined): string | undefined
  /** Whether an operation writes, even if its first statement is a read. */
  writes?(operation: string): boolean
  /** Whether an operation sends any number of values safely, by splitting them itself. */
  splits?(operation: string): boolean
  /** The fixes in this ORM's terms. Without them, as for raw SQL, a fix is given in SQL. */
  fixesFor(operation: string): Fixes | undefined
  /** The same for a loop. */
  readonly loopFixesFor: (operation: string) => LoopFixes | undefined
  /** The usual name of the client that a transaction's callback gets. */
  readonly transactionClient: string
}

/** Each fix is a sentence or two, and holds no value. */
export interface Fixes {
  readonly addFilter: string
  /** `cause` is that of the call's `Narrowing`. */
  limitRows(cause: string): string
  /** With `isRelation`, the rows are those of a relation that the call loads. */
  addLimit(isRelation: boolean, cause: string | undefined): string
  /** For a filter whose value is undefined. */
  readonly keepFilter: string
  /** Its word for an offset. */
  readonly offset: string
  /** The conditions that stand for IN and NOT IN on PostgreSQL, with one array, if it has any. */
  readonly asArray: readonly [wanted: string, unwanted: string] | undefined
}

/** A limit changes the result, so the fix also says how to keep all rows. */
export const pageOrStream = (page: string, stream: string): string =>
  `If a page is enough, add ${page}. If all rows are needed, ${stream}, or let the database count or sum them.`
