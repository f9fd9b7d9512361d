import type { Dialect } from './dialect.js'
import { KEYWORDS, words } from './keywords.js'
import { Lexer, Token } from './lexer.js'

/**
 * What a statement may leave in the server's session once its transaction is over: a role, a setting,
 * a lock, a temporary table. `transaction` lasts until the next BEGIN, COMMIT or ROLLBACK, as MySQL's
 * SET TRANSACTION does.
 */
export type Residue = 'none' | 'transaction' | 'unknown'

// These lists name what is known to be harmless. What they lack costs a connection, never a tenant.
const VERBS = words(
  `select with values table insert update delete merge replace begin start commit end rollback abort
   savepoint release show explain describe truncate`,
)
const POSTGRES_STARTS = /^(?:set (?:local|transaction|constraints)|lock|copy|notify) /
const FUNCTIONS = words(
  `abs age array ascii avg benchmark bit_and bit_or bool_and bool_or btrim cardinality cast ceil ceiling
   char char_length chr clock_timestamp coalesce concat concat_ws convert count cube cume_dist curdate
   current_database current_schema current_setting current_timestamp date date_add date_bin date_format
   date_part date_sub date_trunc datediff day decode dense_rank encode every exp extract field find_in_set
   first_value floor format from_unixtime gen_random_uuid generate_series greatest group_concat grouping
   hashtext hex hour if ifnull initcap instr isnull lag last_value lead least left length ln locate log
   lower lpad ltrim make_date make_interval max md5 min minute mod mode month nextval now ntile nullif
   num_nonnulls octet_length percent_rank percentile_cont percentile_disc pg_advisory_xact_lock
   pg_advisory_xact_lock_shared pg_backend_pid pg_notify pg_sleep pg_try_advisory_xact_lock plainto_tsquery
   position power rand random rank repeat replace reverse right rollup round row row_number row_to_json
   rpad rtrim setweight sha2 sha256 sign similarity sleep split_part sqrt starts_with stddev str_to_date
   string_agg string_to_array strpos substr substring substring_index sum timestamp timestampdiff timezone
   to_char to_date to_json to_jsonb to_number to_timestamp to_tsquery to_tsvector translate trim trunc
   ts_headline ts_rank unaccent unhex unix_timestamp unnest upper utc_timestamp uuid variance version
   websearch_to_tsquery year against connection_id database index materialized value`,
)
const FUNCTION_FAMILIES = /^(?:jsonb?|array|regexp|st)_/
/** A name after one of these is a table, an alias or a type, though a bracket follows it. */
const BEFORE_NO_FUNCTION = words('into copy as with recursive :: )')

/** Judges by the text alone, so it cannot see what a trigger or a view does. */
export function residueOf(sql: string, dialect: Dialect): Residue {
  const statements = keysOf(sql, dialect)
  const [only] = statements
  if (statements.length === 1 && dialect.name === 'mysql' && only?.[0] === 'set') {
    return only[1] === 'transaction' ? 'transaction' : 'unknown'
  }
  if (!statements.every((keys) => isHarmless(keys, dialect))) return 'unknown'
  // A text that fails halfway may have begun a transaction that no answer has told of yet.
  const begins =
    statements.length > 1 && statements.some(([verb]) => /^(?:begin|start)$/.test(`${verb}`))
  return begins ? 'transaction' : 'none'
}

/** Each statement's tokens: words in lower case, a qualified or quoted name as `"`, a value as `?`. */
export function keysOf(sql: string, { syntax }: Dialect): string[][] {
  const lexer = Lexer.over(sql, syntax)
  const statements: string[][] = [[]]
  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    const keys = statements.at(-1) as string[]
    const isName = token === Token.Word || token === Token.QuotedName
    if (isName && keys.at(-1) === '.') keys.splice(-2, 2, '"')
    else if (token === Token.QuotedName) keys.push('"')
    else if (token === Token.Comment) {
      // MySQL runs what stands in /*! … */.
      if (syntax.mysqlComments && /^\/\*M?!/.test(lexer.text)) keys.push(':=')
    } else if (token === Token.Punctuation && lexer.text === ';') statements.push([])
    else if (isName || token === Token.Punctuation || token === Token.Operator) {
      keys.push(lexer.text.toLowerCase())
    } else keys.push('?')
  }
  return statements.filter((keys) => keys.length > 0)
}

function isHarmless(keys: readonly string[], { name }: Dialect): boolean {
  const verb = keys.find((key) => key !== '(') ?? ''
  const start = `${keys.slice(0, 2).join(' ')} `
  const known = VERBS.has(verb) || (name === 'postgres' && POSTGRES_STARTS.test(start))
  if (!known || start === 'begin not ') return false
  // SQLite's functions are the application's own JavaScript, and have no session to change.
  if (name === 'sqlite') return true
  let selects = false
  return keys.every((key, at) => {
    if (key === 'select' || key === 'insert' || key === 'merge') selects = key === 'select'
    if (key === 'into') return !selects
    if (key === ':=') return name !== 'mysql'
    if (!callsUnknown(keys, at)) return true
    return key === 'set_config' && lastArgument(keys, at + 1) === 'true'
  })
}

/** Whether the key at `at` calls a function that is not a common built-in one. */
export function callsUnknown(keys: readonly string[], at: number): boolean {
  const key = keys[at] ?? ''
  if (keys[at + 1] !== '(' || !/^["\p{L}_]/u.test(key)) return false
  const known = KEYWORDS.has(key) || FUNCTIONS.has(key) || FUNCTION_FAMILIES.test(key)
  return !known && !BEFORE_NO_FUNCTION.has(keys[at - 1] ?? '')
}

const MAX_CALL_LENGTH = 200

/** The last argument of the call whose bracket opens at `open`, if that is one token. */
function lastArgument(keys: readonly string[], open: number): string | undefined {
  for (let at = open, depth = 0; at < Math.min(keys.length, open + MAX_CALL_LENGTH); at++) {
    if (keys[at] === '(') depth++
    else if (keys[at] === ')' && --depth === 0)
      return keys[at - 2] === ',' ? keys[at - 1] : undefined
  }
  return undefined
}
