import type { Dialect } from './dialect.js'
import { fold, words } from './keywords.js'
import { Lexer, Token } from './lexer.js'

/** `savepoint` stands for all transaction control that leaves the transaction open. */
export type Effect = 'read' | 'write' | 'begin' | 'commit' | 'rollback' | 'savepoint' | 'other'

export interface Classification {
  /** The first word, in lower case. */
  readonly verb: string
  readonly effect: Effect
  /** The text holds more than one statement. */
  readonly several: boolean
  /** It only gives up what the connection holds: a transaction, a savepoint, a lock or a setting. */
  readonly cleansUp: boolean
  /** It would commit an open transaction. */
  readonly commits: boolean
  /** It may change how its session plans the statements after it. */
  readonly configures: boolean
}

const READS = words('select with values table')
const WRITES = words('insert update delete merge replace')
const CONTROL: ReadonlyArray<readonly [RegExp, Effect]> = [
  [/^(?:savepoint|release|save tran|set transaction)|^rollback\b.* to\b| and chain$/i, 'savepoint'],
  [/^(?:begin(?! not atomic)|start transaction)\b/i, 'begin'],
  [/^(?:commit|end)\b/i, 'commit'],
  [/^(?:rollback|abort)\b/i, 'rollback'],
]

const CLEAN_UP =
  /^(?:(?:rollback|abort|release|unlock|reset|discard)\b|select (?:pg_advisory_unlock\w*|release_lock|release_all_locks)\([^()]*\)(?:::\w+)?(?: as \S+)?$)/i

const COMMITS = /(?:^|; ?)(?:commit|end)\b/i
const MYSQL_COMMITS =
  /^(?:begin|start transaction|alter|rename|truncate|lock|grant|revoke|(?:create|drop)(?! temporary))\b/i

export const CONFIGURES =
  /(?:^|;|\*\/)\s*(?:set|reset|discard|use|create (?:\w+ )?temp(?:orary)?)\s|\bset_config\s*\(/i

/** Says what a statement does, from its shape. */
export function classify(shape: string, dialect: Dialect): Classification {
  const verb = fold(/^\(*([a-z]*)/i.exec(shape)?.[1] ?? '')
  let several = false
  let writes = WRITES.has(verb)
  if (verb === 'with' || /;| into /i.test(shape)) {
    const lexer = new Lexer(shape, dialect.syntax)
    let previous = ''
    for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
      const word = token === Token.Word ? fold(lexer.text) : ''
      if (token === Token.Punctuation && lexer.text === ';') several = true
      const locks = previous === 'for' || previous === 'key'
      if (word === 'into' || word === 'delete' || (word === 'update' && !locks)) writes = true
      previous = word
    }
  }
  const cleansUp = !several && CLEAN_UP.test(shape)
  const effect = several ? 'other' : effectOf(verb, writes, shape)
  const commits = COMMITS.test(shape) || (dialect.name === 'mysql' && MYSQL_COMMITS.test(shape))
  return { verb, several, cleansUp, commits, effect, configures: CONFIGURES.test(shape) }
}

function effectOf(verb: string, writes: boolean, shape: string): Effect {
  if (READS.has(verb) || WRITES.has(verb)) return writes ? 'write' : 'read'
  const head = shape.slice(0, 200)
  return CONTROL.find(([pattern]) => pattern.test(head))?.[1] ?? 'other'
}
