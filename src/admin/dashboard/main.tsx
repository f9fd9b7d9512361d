import { render } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { useActions } from './actions.js'
import { Advice } from './advice.js'
import {
  forgetToken,
  hasToken,
  request,
  SignedOut,
  setToken,
  takeTokenFromLink,
  usePoll,
  type View,
} from './api.js'
import { Culprits } from './culprits.js'
import { Errors } from './errors.js'
import { Findings } from './findings.js'
import { FullPools } from './holders.js'
import { Incidents } from './incidents.js'
import { Now } from './now.js'
import { Empty, plural } from './parts.js'
import { usePlace } from './place.js'
import { MayAnalyze } from './plan.js'
import { Releases } from './releases.js'
import { Requests } from './requests.js'
import { Routes } from './routes.js'
import { Shapes } from './shapes.js'

const THEME = 'sql-monitor.theme'
const LISTED = 100
const PAGES = {
  now: ['Now', Now],
  findings: ['Findings', Findings],
  statements: ['Statements', Shapes],
  indexes: ['Indexes', Advice],
  routes: ['Routes', Routes],
  requests: ['Requests', Requests],
  errors: ['Errors', Errors],
  incidents: ['Incidents', Incidents],
  releases: ['Releases', Releases],
} as const

function applyTheme(): void {
  document.documentElement.style.colorScheme = localStorage.getItem(THEME) ?? ''
}

function switchTheme(): void {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light'
  localStorage.setItem(THEME, (localStorage.getItem(THEME) ?? system) === 'dark' ? 'light' : 'dark')
  applyTheme()
}

function SignIn({ onSubmit }: { onSubmit(): void }) {
  const submit = (event: Event) => {
    event.preventDefault()
    setToken(String(new FormData(event.target as HTMLFormElement).get('token')).trim())
    onSubmit()
  }
  return (
    <form class="card sign-in" onSubmit={submit}>
      <h2>Sign in</h2>
      <label>
        Token
        <input
          name="token"
          type="password"
          required
          autocomplete="off"
          ref={(input) => input?.focus()}
        />
      </label>
      {hasToken() ? (
        <p class="bad" role="alert">
          That token was refused.
        </p>
      ) : (
        <p class="muted">
          Use the token of this admin. If your application signs you in, do that and reload.
        </p>
      )}
      <button type="submit" class="solid">
        Sign in
      </button>
    </form>
  )
}

/** One sign-in: a new one starts with nothing of the last. */
function Console({ restart }: { restart(): void }) {
  const place = usePlace()
  const tab = (Object.hasOwn(PAGES, place.page) ? place.page : 'now') as keyof typeof PAGES
  const [, Page] = PAGES[tab]
  const {
    data: view,
    at,
    error,
  } = usePoll(undefined, 1000, () => request<View>(`overview?limit=${LISTED}`))
  const { actions, overlay } = useActions()
  const signedOut = error instanceof SignedOut
  const missing = view?.members.filter((member) => member.missing).length ?? 0
  const signOut = () => {
    forgetToken()
    restart()
  }
  return (
    <>
      {view && !signedOut && (
        <>
          <Culprits view={view} place={place} since={error ? undefined : at} actions={actions} />
          <FullPools view={view} place={place} since={error ? undefined : at} actions={actions} />
        </>
      )}
      <header>
        <h1>sql-monitor</h1>
        <nav>
          {Object.entries(signedOut ? {} : PAGES)
            .filter(([name]) => name !== 'releases' || view?.history)
            .map(([name, [title]]) => (
              <a key={name} href={`#${name}`} aria-current={name === tab ? 'page' : undefined}>
                {title}
              </a>
            ))}
        </nav>
        <span class="status">
          {view && !signedOut && (
            <>
              {error ? (
                <span class="state blocked" role="alert">
                  Disconnected: this is old data
                </span>
              ) : (
                <span class="state running">live</span>
              )}
              {missing > 0 && (
                <span class="state blocked">{plural(missing, 'member')} missing</span>
              )}
              {view.readOnly && <span class="state">read-only</span>}
              {!view.showValues && <span class="state">values hidden</span>}
            </>
          )}
          <button type="button" onClick={switchTheme}>
            Theme
          </button>
          {hasToken() && !signedOut && (
            <button type="button" onClick={signOut}>
              Sign out
            </button>
          )}
        </span>
      </header>
      <main class={error && view && !signedOut ? 'stale' : ''}>
        {signedOut ? (
          <SignIn onSubmit={restart} />
        ) : !view ? (
          <Empty
            title={error ? 'Disconnected: the process does not answer. Retrying…' : 'Loading…'}
          />
        ) : (
          <MayAnalyze.Provider value={view.allowAnalyze && !view.readOnly}>
            <Page view={view} place={place} since={error ? undefined : at} actions={actions} />
          </MayAnalyze.Provider>
        )}
      </main>
      {!signedOut && overlay}
    </>
  )
}

function App() {
  const [signIn, setSignIn] = useState(0)
  const restart = () => setSignIn((last) => last + 1)
  useEffect(() => {
    addEventListener('hashchange', () => takeTokenFromLink() && restart())
  }, [])
  return <Console key={signIn} restart={restart} />
}

takeTokenFromLink()
applyTheme()
render(<App />, document.body)
