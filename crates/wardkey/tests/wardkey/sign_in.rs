//! Signing in to the console, and what guards its forms and its pages.

use reqwest::Url;
use serde_json::json;
use wardkey_testing::{Database, Receiver, SigningKey, on_both_stores};

use crate::program::Site;
use crate::visitor::{PASSWORD, Visitor};

on_both_stores!(a_link_from_the_command_line_works_once_and_signing_out_ends_the_session);

async fn a_link_from_the_command_line_works_once_and_signing_out_ends_the_session(
    database: Database,
) {
    let site = Site::hospital(database);
    let (link, server) = (site.run("account invite User:ana").ok(), site.serve());
    let (path, mut ana) =
        (link.trim().strip_prefix("http://127.0.0.1:8640").unwrap(), Visitor::new(&server));
    let code = path.split_once('=').unwrap().1;
    ana.get(path).await.has(&["Choose a password"]);
    ana.submit("/welcome", &[("code", code), ("password", PASSWORD), ("again", "another")])
        .await
        .has(&["not the same"])
        .lacks(&[PASSWORD]);
    ana.submit("/welcome", &[("code", code), ("password", PASSWORD), ("again", PASSWORD)])
        .await
        .has(&["Find a patient"]);
    assert_eq!(Visitor::new(&server).get(path).await.status, 404);

    let mut phone = Visitor::signed_in(&server, "Ana", PASSWORD).await;
    let new =
        [("old", PASSWORD), ("password", "staple gun kettle"), ("again", "staple gun kettle")];
    ana.submit("/account", &new).await.has(&["Your password is changed"]);
    phone.get("/care").await.has(&["Your session has ended"]);
    let stolen = ana.cookies.clone();
    ana.submit("/sign-out", &[]).await.has(&["You are signed out"]);
    ana.cookies = stolen;
    ana.get("/care").await.has(&["Your session has ended"]);

    assert!(site.run("account list").ok().contains("ana   user  User::\"ana\"  true"));
    site.run("account remove ana").ok();
    site.run("account remove ana").refused(&["no account"]);
    let log = json!(site.log()).to_string() + &server.output();
    assert!(
        log.contains("signed-out")
            && [code, PASSWORD, &ana.cookies["wardkey-session"]]
                .iter()
                .all(|secret| !log.contains(secret))
    );
}

#[tokio::test]
async fn a_form_needs_its_token_and_its_own_site_and_next_leads_nowhere_else() {
    let site = Site::hospital(Database::sqlite());
    site.account("user", "ana");
    let server = site.serve();
    let (mut ana, other) = (
        Visitor::signed_in(&server, "ana", PASSWORD).await,
        Visitor::signed_in(&server, "ana", PASSWORD).await,
    );
    let glass = [("patient", "chloe"), ("reason", "forged"), ("sure", "yes")];
    let foreign = ana.form("/care/glass", &glass).header("sec-fetch-site", "same-site");
    assert_eq!(ana.send(foreign).await.status, 403);
    ana.token = other.token;
    assert_eq!(ana.submit("/care/glass", &glass).await.status, 403);
    let upload = "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a\"\r\n\r\nx\r\n--b--\r\n";
    let upload = ana
        .client
        .post(format!("{}/care/upload?patient=alice", ana.url))
        .header("content-type", "multipart/form-data; boundary=b")
        .body(upload);
    assert_eq!(ana.send(upload).await.status, 403);
    assert_eq!(
        Visitor::new(&server)
            .submit("/sign-in", &[("name", "ana"), ("password", PASSWORD)])
            .await
            .status,
        403
    );
    assert!(!json!(site.log()).to_string().contains("forged"));

    for (next, to) in [
        ("//example.org", "/care"),
        ("/admin", "/care"),
        ("/care%0D%0AX:y", "/care"),
        ("/care/room", "/care/room"),
    ] {
        assert_eq!(
            ana.send(ana.client.get(format!("{}/?next={next}", ana.url))).await.header("location"),
            to
        );
    }
    // The API takes no cookie, so no other site can use one there.
    assert_eq!(ana.get("/v1/glass").await.status, 401);
    for path in ["/care", "/sign-in", "/admin", "/nowhere"] {
        let seen = ana.get(path).await;
        let policy = seen.header("content-security-policy");
        assert!(
            policy.starts_with("default-src 'none'")
                && !policy.contains("unsafe")
                && seen.header("cache-control") == "no-store",
            "{path}"
        );
    }
}

#[tokio::test]
async fn behind_https_its_cookies_are_secure_and_guessing_is_limited() {
    let site = Site::hospital(Database::sqlite());
    site.write("wardkey.toml", "server.public_url = \"https://access.example.org\"");
    site.account("user", "ana");
    let server = site.serve();
    let mut ana = Visitor::new(&server);
    ana.get("/sign-in").await;
    let seen = ana.send(ana.form("/sign-in", &[("name", "ana"), ("password", PASSWORD)])).await;
    for cookie in seen.headers.get_all("set-cookie").iter().map(|cookie| cookie.to_str().unwrap()) {
        assert!(
            cookie.starts_with("__Host-")
                && ["; Secure", "; HttpOnly", "; SameSite=Lax"]
                    .iter()
                    .all(|flag| cookie.contains(flag)),
            "{cookie}"
        );
    }
    assert!(ana.cookies.contains_key("__Host-wardkey-session"));
    for attempt in 1..=11 {
        let seen = ana.submit("/sign-in", &[("name", "<script>"), ("password", "wrong")]).await;
        assert_eq!(
            (seen.lacks(&["<script>"]).status, seen.header("retry-after").is_empty()),
            if attempt <= 10 { (403, true) } else { (429, false) }
        );
    }
}

#[tokio::test]
async fn an_identity_provider_signs_in_only_the_browser_that_asked() {
    let (site, provider, key) =
        (Site::hospital(Database::sqlite()), Receiver::stalling(), SigningKey::new("k"));
    let issuer = provider.url();
    site.write("keys.json", key.key_set());
    site.write("client.key", "s3cret\n");
    let settings = format!(
        "[[oidc]]\nissuer = {issuer:?}\naudience = \"console\"\njwks = \"keys.json\"\nattributes = {{ name = \"name\" }}\n\
         console = {{ name = \"staff\", label = \"your badge\", secret_file = \"client.key\" }}"
    );
    site.write("wardkey.toml", settings);
    // One answer serves for both the metadata and the tokens.
    let answer = |nonce: &str| {
        let token = key.sign(&json!({"iss": issuer, "aud": "console", "sub": "zoe", "name": "Zoë Agency", "exp": 4_000_000_000_u64, "nonce": nonce}));
        let body = json!({"issuer": issuer, "authorization_endpoint": format!("{issuer}/auth?tenant=1"), "token_endpoint": format!("{issuer}/token"), "id_token": token});
        provider.answer(200, &body.to_string());
    };
    let server = site.serve();
    let mut zoe = Visitor::new(&server);
    provider.answer(500, "");
    zoe.get("/sign-in/staff").await.has(&["cannot be reached", "Sign in with your badge"]);
    answer("");
    for fault in ["state", "nonce", "browser", ""] {
        let url =
            Url::parse(zoe.get("/sign-in/staff?next=/care/room").await.header("location")).unwrap();
        let asked =
            |name: &str| url.query_pairs().find(|(own, _)| own == name).unwrap().1.into_owned();
        assert_eq!(
            [asked("tenant"), asked("code_challenge_method"), asked("redirect_uri")],
            ["1", "S256", &format!("{}/sign-in/staff/return", server.url)]
        );
        let given = |name: &str| if fault == name { "another".to_owned() } else { asked(name) };
        answer(&given("nonce"));
        let back = format!("/sign-in/staff/return?code=abc&state={}", given("state"));
        let seen = if fault == "browser" {
            Visitor::new(&server).get(&back).await
        } else {
            zoe.get(&back).await
        };
        seen.has(if fault.is_empty() {
            &["Zoë Agency", "<h1><bdi>Rooms"]
        } else {
            &["did not sign you in"]
        });
    }
    let redeemed = provider.deliveries().pop().unwrap();
    assert!(
        redeemed.request == "POST /token"
            && redeemed.body.contains("code=abc")
            && redeemed.body.contains("code_verifier=")
    );
    assert_eq!(redeemed.headers["authorization"], "Basic Y29uc29sZTpzM2NyZXQ=");
    site.run("account sign-out User:zoe").ok();
    zoe.get("/care").await.has(&["Your session has ended"]);
}
