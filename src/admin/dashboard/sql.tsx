import type { ComponentChild } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import { matchEnd } from '../../sql/characters.js'
import type { Syntax } from '../../sql/dialect.js'
import { KEYWORDS, words } from '../../sql/keywords.js'
import { Lexer, Token } from '../../sql/lexer.js'
import { COLUMN_LIST } from '../../sql/text.js'

const PLACEHOLDER = /\$\d+|\?/y
const SYNTAX: Syntax = {
  backtickNames: true,
  dollarQuotes: true,
  nameStarts: '',
  placeholderEnd: (sql, at) => matchEnd(PLACEHOLDER, sql, at),
}
const MORE_KEYWORDS = words(
  'begin commit rollback left right inner asc desc null true false lock table',
)
const BRIEF_LENGTH = 220
const HIGHLIGHTED_LENGTH = 20_000

function classOf(token: Token, text: string): string | undefined {
  if (token === Token.String) return 'string'
  if (token === Token.Number || token === Token.Placeholder) return 'value'
  if (token === Token.Comment) return 'comment'
  const word = token === Token.Word ? text.toLowerCase() : ''
  return KEYWORDS.has(word) || MORE_KEYWORDS.has(word) ? 'keyword' : undefined
}

function highlight(sql: string): ComponentChild[] {
  const lexer = new Lexer(sql, SYNTAX)
  const parts: ComponentChild[] = []
  let at = 0
  for (
    let token = lexer.next();
    token !== Token.End && at < HIGHLIGHTED_LENGTH;
    token = lexer.next()
  ) {
    const kind = classOf(token, lexer.text)
    if (!kind) continue
    parts.push(sql.slice(at, lexer.start), <span class={kind}>{lexer.text}</span>)
    at = lexer.end
  }
  return [...parts, sql.slice(at)]
}

/** Splits text into what is shown and, at the odd places, the column lists that fold away. */
function split(sql: string): string[] {
  const pieces: string[] = []
  let at = 0
  for (const { 0: columns, index } of sql.matchAll(COLUMN_LIST)) {
    pieces.push(sql.slice(at, index), columns)
    at = index + columns.length
  }
  return [...pieces, sql.slice(at)]
}

const countOf = (columns: string) => `${columns.split(', ').length} columns`

/** One line, for a list. */
export function BriefSql({ sql }: { sql: string }) {
  return useMemo(() => {
    const pieces = split(sql.slice(0, HIGHLIGHTED_LENGTH)).slice(0, 5)
    const short = (text: string) => text.replaceAll('"public".', '').slice(0, BRIEF_LENGTH)
    return (
      <code class="sql brief">
        {pieces.map((piece, index) =>
          index % 2 === 0 ? highlight(short(piece)) : <span class="fold">{countOf(piece)}</span>,
        )}
      </code>
    )
  }, [sql])
}

export function FullSql({ sql }: { sql: string }) {
  const [unfolded, setUnfolded] = useState(false)
  const unfold = (columns: string) => (
    <button type="button" class="fold" title="Show the columns" onClick={() => setUnfolded(true)}>
      {countOf(columns)}
    </button>
  )
  return useMemo(
    () => (
      <pre class="sql">
        {(unfolded ? [sql] : split(sql)).map((piece, index) =>
          index % 2 === 0 ? highlight(piece) : unfold(piece),
        )}
      </pre>
    ),
    [sql, unfolded],
  )
}

export function CopyButton({ text }: { text: string }) {
  const [label, setLabel] = useState('Copy')
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(text)
      setLabel('Copied')
    } catch {
      // Browsers offer the clipboard only over HTTPS and on localhost.
      window.prompt('Copy the statement:', text)
    }
    setTimeout(() => setLabel('Copy'), 1500)
  }
  return (
    <button type="button" aria-live="polite" onClick={copy}>
      {label}
    </button>
  )
}
