// What may leave a process without `showValues`. A text, a list or an object that is not named here is left out.
import { TRANSACTION_EXPIRED } from '../../core/errors.js'
import type { Summable } from '../../core/statistics/shape-stats.js'
import type {
  Blocker,
  Finding,
  LastError,
  LentConnection,
  MergedFinding,
  Pool,
  Sample,
  Statement,
  Transaction,
} from '../../core/types.js'
import { withoutValues } from '../../sql/mask-words.js'

type Field<Item> = Item extends unknown ? keyof Item & string : never
type Rule<Item> = (value: never, item: Item) => unknown

/** Makes a copy of an item, or of a list of them, that holds no value of a statement. */
export type Filter<Item> = <Given extends Item | readonly Item[]>(given: Given) => Given

const isFigure = (value: unknown) => typeof value === 'number' || typeof value === 'boolean'

/** A text, a figure or a list of those. An object has fields of its own, so it needs a rule. */
const isPlain = (value: unknown): boolean =>
  Array.isArray(value) ? value.every(isPlain) : value === null || typeof value !== 'object'

/** Keeps single numbers and booleans, the fields in `names`, and what `rules` make of other fields. */
export function only<Item>(
  names: Field<Item>[],
  rules: { [Name in Field<Item>]?: Rule<Item> } = {},
): Filter<Item> {
  const filter = (item: Item | readonly Item[]): unknown => {
    if (Array.isArray(item)) return item.map(filter)
    const copy: Record<string, unknown> = {}
    for (const [name, value] of Object.entries(item as object) as [Field<Item>, never][]) {
      const rule = rules[name]
      if (rule && value !== undefined) copy[name] = rule(value, item as Item)
      else if (isFigure(value) || (names.includes(name) && isPlain(value))) copy[name] = value
    }
    return copy
  }
  return filter as Filter<Item>
}

/** For an object that can hold nothing of a statement, such as the application's own tags. */
export const whole = <Value>(value: Value): Value => value

const theShape = (_: string, { shape }: { shape: string }) => shape
const theLastShape = (_: string, { lastShape }: { lastShape?: string }) => lastShape

const hiddenError = (message: string, code: string | undefined, shape: string) =>
  code === TRANSACTION_EXPIRED ? message : withoutValues(message, code, shape)

export const statementFields = only<Statement & { lock?: object }>(
  [
    'id',
    'shape',
    'fingerprint',
    'dialect',
    'kind',
    'state',
    'source',
    'operation',
    'transactionId',
    'requestId',
    'callSite',
    'errorCode',
    'warning',
  ],
  {
    sql: theShape,
    filledSql: theShape,
    runnable: () => false,
    error: (message: string, { errorCode, shape }) => hiddenError(message, errorCode, shape),
    tags: whole,
    lock: only<{ root: object; blockedBy: number[] }>(['blockedBy'], {
      root: only<Blocker>(['state']),
    }),
  },
)

export const transactionFields = only<Transaction>(['id', 'source', 'lastShape'], {
  lastSql: theLastShape,
  tags: whole,
})

export const connectionFields = only<LentConnection>(
  ['id', 'pool', 'callSite', 'lastShape', 'statementId', 'transactionId'],
  { lastSql: theLastShape, tags: whole },
)

export const poolFields = only<Pool>(['name'])

export const blockerFields = only<Blocker>(
  [
    'state',
    'shape',
    'applicationName',
    'blockedBy',
    'statementId',
    'transactionId',
    'connectionId',
    'callSite',
  ],
  { sql: theShape, tags: whole },
)

/** The `sql` of a finding and of a timing is a shape. */
export const findingFields = only<Finding | MergedFinding>(
  [
    'id',
    'kind',
    'severity',
    'message',
    'fix',
    'route',
    'sql',
    'fingerprint',
    'callSite',
    'loop',
    'requestId',
  ],
  { sample: statementFields },
)

export const timingFields = only<Summable>(
  ['sql', 'fingerprint', 'operations', 'callSites', 'routes', 'histogram'],
  {
    slowest: (sample: Sample, { sql }) => ({
      ...only<Sample>(['id'])(sample),
      filledSql: sql,
      runnable: false,
    }),
    lastError: (error: LastError, { sql }) => ({
      ...only<LastError>(['code'])(error),
      message: hiddenError(error.message, error.code, sql),
    }),
  },
)
