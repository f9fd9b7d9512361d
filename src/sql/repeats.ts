// Takes out of a shape what an application repeats once per item: conditions, CASE arms and UNION rows.
// What remains is the shape of the statement for one item.
import type { Dialect } from './dialect.js'
import { CLAUSE_WORDS, words } from './keywords.js'
import { Lexer, Token } from './lexer.js'

/** A token, or all of a bracket or a CASE. */
interface Piece {
  /** With the space before it. */
  readonly text: string
  /** Equal for equal pieces, and short, which keeps the work linear at any depth. */
  readonly id: string
  readonly word: string
  readonly hasValue: boolean
  /** A bracket whose conditions came down to one: that condition. */
  readonly only?: Piece[] | undefined
}

const MAY_REPEAT = / (?:and|or|when|union) /i
const BOUNDS = new Set([...CLAUSE_WORDS, ...words('when then else , ; as for do with')])
const AFTER_ROWS = words(
  'order limit offset fetch returning for conflict duplicate ; intersect except',
)
const BEFORE_CONDITION = words('where on having and or not when')

const NAMES_SAVEPOINT =
  /^((?:savepoint|release(?: savepoint)?|rollback(?: work| transaction)? to(?: savepoint)?|(?:save|rollback) tran(?:saction)?|close|(?:fetch|move)(?: [\w? ]*?(?:from|in))?|fetch \?) )(\S+)$/i
const NAMES_CURSOR = /(^declare |\bwhere current of )(\S+)(?= [a-z ]*cursor\b| returning\b|$)/i

export function withoutRepeats(shape: string, dialect: Dialect): string {
  // A name with a digit in it was most likely made up by a program.
  const unnamed = (all: string, start: string, name: string) =>
    /\d/.test(name) ? `${start}?` : all
  const named = shape.length > 400 ? shape : shape.replace(NAMES_SAVEPOINT, unnamed)
  const text = named.replace(NAMES_CURSOR, unnamed)
  return MAY_REPEAT.test(text) && text.includes('?') ? collapse(text, dialect) : text
}

function collapse(shape: string, { syntax }: Dialect): string {
  const lexer = new Lexer(shape, syntax)
  const ids = new Map<string, string>()
  const outer: Piece[][] = []
  let level: Piece[] = []
  let at = 0
  let repeated = false
  const reduce = (pieces: Piece[]) => {
    const reduced = rows(arms(conditions(unwrapped(pieces))))
    repeated ||= reduced.length !== pieces.length
    return reduced
  }
  const close = (last: Piece[]) => {
    const inner = level.slice(1)
    const reduced = reduce(inner)
    const all = [...level.slice(0, 1), ...reduced, ...last]
    const key = idOf(all)
    if (!ids.has(key)) ids.set(key, `\0${ids.size}`)
    const single = reduced.length < inner.length && !reduced.some(({ word }) => BOUNDS.has(word))
    const only = single && level[0]?.word === '(' ? reduced : undefined
    level = outer.pop() ?? []
    level.push({
      text: textOf(all),
      id: ids.get(key) ?? '',
      word: '',
      hasValue: hasValue(all),
      only,
    })
  }
  for (let token = lexer.next(); token !== Token.End; token = lexer.next()) {
    const id = lexer.text
    const isWord =
      token === Token.Punctuation || (token === Token.Word && level.at(-1)?.word !== '.')
    const word = isWord ? id.toLowerCase() : ''
    const piece = { text: shape.slice(at, lexer.end), id, word, hasValue: id === '?' }
    const opener = outer.length > 0 ? level[0]?.word : undefined
    at = lexer.end
    if (word === '(' || word === 'case') {
      outer.push(level)
      level = [piece]
    } else if ((word === ')' && opener === '(') || (word === 'end' && opener === 'case'))
      close([piece])
    else level.push(piece)
  }
  while (outer.length > 0) close([])
  const reduced = reduce(level)
  return repeated ? textOf(reduced) : shape
}

const idOf = (pieces: Piece[]) => pieces.map(({ id }) => id).join(' ')
const textOf = (pieces: Piece[]) => pieces.reduce((text, piece) => text + piece.text, '')
const hasValue = (pieces: Piece[]) => pieces.some((piece) => piece.hasValue)

/** A new run begins at each piece that `starts` takes. */
function runsOf(pieces: Piece[], starts: (piece: Piece, at: number) => boolean): Piece[][] {
  const runs: Piece[][] = []
  pieces.forEach((piece, at) => {
    if (starts(piece, at) || at === 0) runs.push([piece])
    else runs.at(-1)?.push(piece)
  })
  return runs
}

/** Leaves out each run that holds a value and has come before. `body` is a run without its joining word. */
function distinct(
  runs: Piece[][],
  body: (run: Piece[], at: number) => Piece[] = (run) => run,
): Piece[] {
  if (runs.length === 1) return runs[0] as Piece[]
  const seen = new Set<string>()
  return runs.flatMap((run, at) => {
    const id = idOf(body(run, at))
    const again = seen.has(id) && hasValue(run)
    seen.add(id)
    return again ? [] : run
  })
}

function conditions(pieces: Piece[]): Piece[] {
  const isBound = (piece: Piece | undefined) =>
    piece !== undefined && BOUNDS.has(piece.word) && piece.word !== 'and' && piece.word !== 'or'
  const joinedBy = (word: string) => (run: Piece[]) => (run[0]?.word === word ? run.slice(1) : run)
  const conjuncts = (term: Piece[]) => {
    let inBetween = false
    const starts = ({ word }: Piece) => {
      const joins = word === 'and' && !inBetween
      if (word === 'between' || word === 'and') inBetween = word === 'between'
      return joins
    }
    return distinct(runsOf(term, starts), (run) => joinedBy('and')(joinedBy('or')(run)))
  }
  return runsOf(pieces, (piece, at) => isBound(piece) || isBound(pieces[at - 1])).flatMap((chain) =>
    distinct(runsOf(chain, ({ word }) => word === 'or').map(conjuncts), joinedBy('or')),
  )
}

const arms = (pieces: Piece[]): Piece[] =>
  distinct(runsOf(pieces, ({ word }) => word === 'when' || word === 'else'))

/** Only a row that equals the one before goes, since UNION and UNION ALL may be mixed. */
function rows(pieces: Piece[]): Piece[] {
  const ends = ({ word }: Piece, at: number) =>
    word === 'on' ? AFTER_ROWS.has(pieces[at + 1]?.word ?? '') : AFTER_ROWS.has(word)
  let last = ''
  return runsOf(pieces, (piece, at) => piece.word === 'union' || ends(piece, at)).flatMap((run) => {
    const joins = run[0]?.word === 'union'
    const select = run.findLastIndex(({ word }) => word === 'select')
    const id = idOf(select < 0 ? run.slice(-1) : run.slice(select))
    const again = joins && id === last && hasValue(run)
    last = id
    return again ? [] : run
  })
}

/** ORMs put brackets around several conditions, and none around one. */
function unwrapped(pieces: Piece[]): Piece[] {
  return pieces.flatMap((piece, at) => {
    const [before, after] = [pieces[at - 1], pieces[at + 1]]
    const alone =
      (!before || BEFORE_CONDITION.has(before.word)) && (!after || BOUNDS.has(after.word))
    if (!piece.only || !alone) return piece
    const text = (before ? ' ' : '') + textOf(piece.only)
    return { ...piece, text, id: idOf(piece.only), only: undefined }
  })
}
