import type { Redaction } from '../sql/secrets.js'
import type { Models } from './models.js'
import type { IndexFormat } from './proposal.js'

/** The part of an `Orm` that the core uses. */
export interface OrmTraits {
  /** The `source` of its statements. The names of its packages start with it. */
  readonly name: string
  /** Whether a stack frame outside `node_modules` is the ORM's own. */
  ownsFrame(file: string, className: string): boolean
  readonly index: IndexFormat
}

/** The monitor's options, checked and with their defaults. */
export interface Settings {
  /** Stands for this monitor in scopes, which all monitors share. */
  readonly monitor: symbol
  readonly slowMs: number | undefined
  readonly timeoutMs: number | undefined
  readonly cancelTimeoutMs: number
  readonly redaction: Redaction | undefined
  readonly style: 'readable' | 'exact'
  readonly maxValueLength: number
  readonly maxShapes: number
  /** How many different look-ups make a loop. */
  readonly threshold: number
  /** Under `check`, the size of a result says nothing of its size in production. */
  readonly tinyTables: boolean
  readonly orms: readonly OrmTraits[]
  /** Filled as clients are attached. */
  readonly models: Models
  /** Absent while call sites are off. */
  readonly callSites: { readonly skip: readonly (string | RegExp)[] } | undefined
}
