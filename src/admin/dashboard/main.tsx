import { render } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { useActions } from './actions.js'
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
import { Now } from './now.js'
import { Empty, plural } from './parts.js'
import { Shapes } from './shapes.js'

const THEME = 'sql-monitor.theme'
const TABS = { now: 'Now', statements: 'Statements' }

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
function Console({ tab, restart }: { tab: string; restart(): void }) {
  const { data: view, at, error } = usePoll(undefined, 1000, () => request<View>('overview'))
  const { actions, overlay } = useActions()
  const signedOut = error instanceof SignedOut
  const missing = view?.members.filter((member) => member.missing).length ?? 0
  const signOut = () => {
    forgetToken()
    restart()
  }
  return (
    <>
      <header>
        <h1>sql-monitor</h1>
        <nav class="grow">
          {Object.entries(signedOut ? {} : TABS).map(([name, title]) => (
            <a key={name} href={`#${name}`} aria-current={name === tab ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        {view && !signedOut && (
          <>
            {missing > 0 && <span class="state blocked">{plural(missing, 'member')} missing</span>}
            {view.readOnly && <span class="state">read-only</span>}
            {!view.showValues && <span class="state">values hidden</span>}
            {error ? (
              <span class="state blocked" role="alert">
                Disconnected: this is old data. Retrying…
              </span>
            ) : (
              <span class="state running">live</span>
            )}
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
      </header>
      <main class={error && view && !signedOut ? 'stale' : ''}>
        {signedOut ? (
          <SignIn onSubmit={restart} />
        ) : !view ? (
          <Empty
            title={error ? 'Disconnected: the process does not answer. Retrying…' : 'Loading…'}
          />
        ) : tab === 'statements' ? (
          <Shapes readOnly={view.readOnly} showValues={view.showValues} />
        ) : (
          <Now view={view} since={error ? undefined : at} actions={actions} />
        )}
      </main>
      {overlay}
    </>
  )
}

function App() {
  const [hash, setHash] = useState(location.hash)
  const [signIn, setSignIn] = useState(0)
  const restart = () => setSignIn((last) => last + 1)
  useEffect(() => {
    addEventListener('hashchange', () => {
      if (takeTokenFromLink()) restart()
      setHash(location.hash)
    })
  }, [])
  return (
    <Console key={signIn} tab={hash === '#statements' ? 'statements' : 'now'} restart={restart} />
  )
}

takeTokenFromLink()
applyTheme()
render(<App />, document.body)
