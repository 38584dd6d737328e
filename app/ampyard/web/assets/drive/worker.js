// The service worker. It shows pushed notices, and caches nothing, so no old figure looks live.

const OFFLINE = `<!doctype html>
<html lang="en">
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="color-scheme" content="light dark">
  <title>Ampyard</title>
  <body style="font: 1rem/1.5 system-ui; margin: 30vh 2rem; text-align: center">
    <h1>Ampyard is out of reach</h1>
    <p>Your charging cannot be shown without a connection.</p>
    <button style="font: inherit; padding: 1rem" onclick="location.reload()">Try again</button>
  </body>
</html>`;

addEventListener("install", () => skipWaiting());

addEventListener("fetch", (event) => {
  if (event.request.mode !== "navigate") return;
  const offline = () =>
    new Response(OFFLINE, { status: 503, headers: { "Content-Type": "text/html" } });
  event.respondWith(fetch(event.request).catch(offline));
});

addEventListener("push", (event) => {
  const { id, title, text } = event.data.json();
  // With its id as the tag, a push that comes twice is shown once.
  const options = { body: text, tag: id, icon: "/assets/drive/icon-192.png" };
  event.waitUntil(registration.showNotification(title, options));
});

addEventListener("notificationclick", (event) => {
  event.notification.close();
  event.waitUntil(openPage());
});

async function openPage() {
  const windows = await clients.matchAll({ type: "window", includeUncontrolled: true });
  const page = windows.find(({ url }) => new URL(url).pathname === "/drive");
  return page ? page.focus() : clients.openWindow("/drive#charging");
}
