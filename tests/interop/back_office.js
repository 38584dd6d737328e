// A back office on the ocpp-rpc library in strict mode, which checks every frame against the schemas.
// Usage: node back_office.js PORT PASSWORD PROTOCOL
// It makes the calls that arrive on standard input, where "listen" and "close" begin and end its
// service, and prints all that happens, a JSON line each.
const readline = require("node:readline");
const { RPCServer } = require("ocpp-rpc");

const [port, password, protocol] = process.argv.slice(2);
const print = (event) => console.log(JSON.stringify(event));
const ACCEPTED = { status: "Accepted" };
let [server, charger, lastId] = [null, null, 7000];

function answer({ method, params }) {
  print({ received: method, params });
  const currentTime = new Date().toISOString();
  if (method === "BootNotification") return { ...ACCEPTED, interval: 3600, currentTime };
  if (method === "Heartbeat") return { currentTime };
  if (method === "StartTransaction") return { idTagInfo: ACCEPTED, transactionId: ++lastId };
  if (params.idToken) return { idTokenInfo: ACCEPTED };
  return params.idTag ? { idTagInfo: ACCEPTED } : {};
}

async function listen() {
  server = new RPCServer({ protocols: [protocol], strictMode: true });
  server.auth((accept, reject, handshake) =>
    handshake.password?.toString() === password ? accept() : reject(401),
  );
  server.on("client", (client) => {
    charger = client;
    client.on("strictValidationFailure", (e) => print({ fault: `${e.method}: ${e.error.message}` }));
    client.on("badMessage", (e) => print({ fault: e.error.message }));
    client.handle(answer);
  });
  await server.listen(Number(port), "127.0.0.1");
}

(async () => {
  const own = { listen, close: () => server.close() };
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [method, params] = JSON.parse(line);
    await (own[method]?.() ?? charger.call(method, params)).then(
      (result = null) => print({ result }),
      (error) => print({ result: null, fault: `${method}: ${error.message}` }),
    );
  }
  await server?.close();
})();
